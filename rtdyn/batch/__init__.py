"""`rtdyn batch`: many recordings imaged and analysed side by side, on Dask."""

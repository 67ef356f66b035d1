"""The application: a start screen, and the pages that lead from it to the monitor and to Review."""

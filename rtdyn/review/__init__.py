"""A recording as a whole, to be looked through and marked. `review.Review` is the way in.

A worker process images and analyses with the code of `rtdyn analyze`. Nothing here knows of Qt.
"""

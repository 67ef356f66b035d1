"""The review screen: a whole recording at once, its marks and periods, and its report.

It shows a `rtdyn.review.review.Review`, and computes no index itself. `page.ReviewPage` is the
screen; its parts share one `session.Session`, and follow that on the page's timer.
"""

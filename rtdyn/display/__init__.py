"""The monitor's window.

`app` runs the loop that feeds each `bed` and refreshes the `window`. That shows one bed's `screen`,
or a `ward` of tiles. The middle of either is a panel from `eit` or `eeg`, made of `widgets`.
"""

"""Figures of EEG: traces, the scalp, the glass head and slices, and the state behind them."""

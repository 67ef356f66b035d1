"""Figures of EIT: the still, sheets and animations, the report, and the state behind them."""

"""The tabs of the side pane: marks, periods, comparison, PEEP trial, regions and notes."""

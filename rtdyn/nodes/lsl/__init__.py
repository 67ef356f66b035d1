"""The Lab Streaming Layer beside a source: marks come in, and the regions' values go out."""

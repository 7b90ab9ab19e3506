"""Linux and macOS. `system/interface.py` says what each function does."""

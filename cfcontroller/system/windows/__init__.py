"""Windows. `system/interface.py` says what each function does."""

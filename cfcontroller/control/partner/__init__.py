"""Answering the Player 2 that has been learnt: control.adapt_partner."""

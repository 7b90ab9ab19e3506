"""The record of one step, and the interface of the stages that fill it in."""

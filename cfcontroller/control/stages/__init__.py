"""The stages of a step that are no monitors. `control.pipeline` lists them in order."""

"""A linear model of a user's model. `cfcontroller linearize` runs this as a process of its own."""

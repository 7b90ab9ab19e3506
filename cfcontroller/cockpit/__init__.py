"""The page of `serve --web`, and its server, which is a process of its own."""

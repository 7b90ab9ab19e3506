"""The service's part in the cockpit's guided path. Each step runs in a child, cli/guided."""

"""The maths of the game. Nothing here touches a clock, socket or file."""

"""What the user typed, turned into frozen, checked values."""

from cfcontroller.config.build import Config, make_config
from cfcontroller.config.load import example_config, load_config

__all__ = ["Config", "example_config", "load_config", "make_config"]

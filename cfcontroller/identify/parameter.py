"""One fitted value, with its interval."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """One estimate, in SI units."""

    value: float
    scatter: float  # half the 95% interval, at the motor's mean gain
    motor_error: float = 0.0  # either direction's gain may be the true one, and scales all alike
    model_error: float = 0.0  # an allowance for any other effect that the model lacks

    @property
    def error(self) -> float:
        """Half the 95% interval."""
        return self.scatter + self.motor_error + self.model_error

    @property
    def determined(self) -> bool:
        return self.scatter < 0.2 * abs(self.value)


ABSENT = Parameter(0.0, 0.0)


def has_dry_friction(parameters: dict[str, Parameter]) -> bool:
    """Whether a cart has dry friction, which a simulator that takes Euler steps has not."""
    return any(parameters.get(f"dry_friction{cart}", ABSENT).determined for cart in (1, 2))

from cfcontroller.step.law import Law

__all__ = ["Law"]

"""Planning ahead within the limits: control.constrained and limits.protect."""

"""What every layer shares: array types, errors, findings, and the names of laws and topics."""

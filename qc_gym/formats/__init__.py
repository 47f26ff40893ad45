"""Files in and out."""

from qc_gym.formats.files import load, save

__all__ = ["load", "save"]

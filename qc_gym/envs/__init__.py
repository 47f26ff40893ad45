"""One Gymnasium environment and one vector form, for any problem; and wrappers."""

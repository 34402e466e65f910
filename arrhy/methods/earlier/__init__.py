"""Earlier versions of our methods, as NAME_VERSION. They serve saved models, and train no new ones."""

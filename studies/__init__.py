"""One package per paper, with its presets."""

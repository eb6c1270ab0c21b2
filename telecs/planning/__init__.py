"""What the encoder is told of a recording beforehand, for a file and for a live stream alike."""

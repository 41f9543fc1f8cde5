"""What an array means, apart from where its bytes are: sample types, axes, units, history, and the record."""

"""The numerical work that the back-ends share: minimising, robust losses and the bootstrap."""

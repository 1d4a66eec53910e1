"""How many repeats a claim needs, and which next step would narrow an interval most."""

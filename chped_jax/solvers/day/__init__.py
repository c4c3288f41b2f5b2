"""Days in which every unit runs and only ramps link the periods."""

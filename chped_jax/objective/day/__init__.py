"""The objective of a day: periods in which every unit runs, and that only ramps link."""

"""One module for each part of a plant, with the equations of docs/schedule-model.md."""

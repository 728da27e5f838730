"""Tables, however a spreadsheet or a service saved them: pixel series, and points."""

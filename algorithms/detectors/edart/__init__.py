"""An eDaRT-style detector, after the product guide of the Ecosystem Disturbance and Recovery Tracker."""

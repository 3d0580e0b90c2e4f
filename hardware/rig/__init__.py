"""The service beside the device: pulse timing, spike detection and safety."""

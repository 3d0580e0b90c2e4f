"""The link between an orchestrator and a rig. docs/protocol.md describes it."""

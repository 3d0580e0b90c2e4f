"""What `mimic reproduce` asks of a paper. The papers themselves are plug-ins."""

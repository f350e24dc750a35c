"""The parts of a model as they are written: species, reactions, events and regions."""

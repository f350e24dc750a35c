"""Warnings that a grid cell holds too few molecules for a rate law, a binding or a trigger."""

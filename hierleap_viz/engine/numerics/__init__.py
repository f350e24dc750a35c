"""Random numbers, sum trees and sorting. Knows nothing of models."""

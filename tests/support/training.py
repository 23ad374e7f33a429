"""Calibrating from a test."""

import numpy as np

import dielastic
from dielastic.tables.writer import write_table
from dielastic_training.train import train
from tests.support.networks import TILTED


def trained(folder, columns, texts=None, **flags):
    write_table(folder / "data.csv", columns, texts or {})
    choices = {"symmetry": "transverse", "direction": TILTED.tolist(), "starts": 1, "steps": 30} | flags
    train(None, {"data": [str(folder / "data.csv")]} | choices, folder / "model.onnx")
    return dielastic.load(folder / "model.onnx")


def relative(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def neo_hooke(F, bulk):
    """P, for a shear modulus of 1."""
    J, G = np.linalg.det(F)[:, None, None], np.linalg.inv(F).mT
    return J ** (-2 / 3) * (F - (F**2).sum((1, 2), keepdims=True) / 3 * G) + bulk * (J - 1) * J * G

"""Registrations with known motion."""

import numpy as np

import framefuse as ff


def shifts(steps, shape, **others):
    steps = np.asarray(steps, float)
    matrices = np.tile(np.eye(len(shape) + 1), (*steps.shape[:-1], 1, 1))
    matrices[..., :-1, -1] = steps
    return ff.Registration(matrices=matrices, model="translation", reference=0, shape=shape, **others)


def turns(degrees, shape, step=(0.3, -1.2), **others):
    """Each frame turns about its middle in the (y, x) plane, then moves by `step`."""
    centre = (np.array(shape[-2:]) - 1) / 2
    matrices = np.tile(np.eye(len(shape) + 1), (len(degrees), 1, 1))
    for matrix, angle in zip(matrices, np.radians(degrees), strict=True):
        matrix[-3:-1, -3:-1] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        matrix[-3:-1, -1] = centre - matrix[-3:-1, -3:-1] @ centre + step
    return ff.Registration(matrices=matrices, model="rigid", reference=0, shape=shape, **others)


def of_model(model, shape):
    """Two frames that move as `model` allows."""
    if model == "translation":
        return shifts([(2.3, -4.6), (-7.5, 3)], shape)
    matrices, dense = turns([8, -15], shape).matrices.copy(), {}
    if model == "homography":
        matrices[:, 2, :2] = 1e-3, -2e-3
    if model == "dense":
        nodes = [-(-(size - 1) // 16) + 1 for size in shape]
        dense = {"grid": np.random.default_rng(0).uniform(-2, 2, (2, 2, *nodes)), "spacing": 16}
    return ff.Registration(matrices=matrices, model=model, reference="auto", shape=shape, **dense)

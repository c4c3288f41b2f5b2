from chped_jax.files.cases.read import system_from_document

FREE = {"const": 0, "linear": 0, "quadratic": 0}


FREE_CHP = dict.fromkeys(["const", "p_linear", "p_quadratic", "h_linear", "h_quadratic", "cross"], 0)


def plant(power_demand=0, heat_demand=0, **tables):
    return system_from_document(
        {"format": 1, "power_demand": power_demand, "heat_demand": heat_demand, **tables}
    )


def one_generator(power_demand, losses=None, **keys):
    return plant(power_demand, power_units=[FREE | {"p_min": 10, "p_max": 100} | keys], losses=losses)

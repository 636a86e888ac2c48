"""Storm's value for one of our exports."""

import subprocess

import stormpy


def storm_value(folder, form, world, task, *arguments):
    path = folder / f"model.{form}"
    with path.open("w") as file:
        export = ["ltl_nav", "export", world, "--task", task, "--format", form, *map(str, arguments)]
        subprocess.run(export, check=True, stdout=file)
    (goal,) = stormpy.parse_properties('Pmax=? [F "done"]')
    if form == "drn":
        model = stormpy.build_model_from_drn[float](str(path))
    else:
        model = stormpy.build_model[float](stormpy.parse_prism_program(str(path)))
    environment = stormpy.Environment()
    solver = environment.solver().min_max()
    solver.method = stormpy.environments.MinMaxMethod.OPTIMISTIC_VALUE_ITERATION
    solver.precision = stormpy.Rational("1/100000000")
    return float(stormpy.model_checking(model, goal, environment=environment)[model.initial_states[0]])

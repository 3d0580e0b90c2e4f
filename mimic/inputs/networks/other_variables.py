"""The variables beside a network: one may name its neurons, and the user is told of the rest."""

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.arrays.variables import Variable
from mimic.inputs.networks.array_source import (
    DELAY_WORDS,
    NAME_WORDS,
    OWN_ARRAYS,
    SIGN_WORDS,
    WEIGHT_WORDS,
    ArraySource,
    column_of,
    is_called,
    is_column,
    refuse_rounded_ids,
)
from mimic.inputs.networks.contract import MOST_NEURONS, Edges
from mimic.inputs.networks.edge_columns import SOURCE_WORDS, TARGET_WORDS
from mimic.inputs.tables.words import listed

# In the order of preference. These alone may hold numbers.
_USUAL_NAMES = ("labels", "names")
_TELLING_WORDS = {
    *(DELAY_WORDS | WEIGHT_WORDS | SIGN_WORDS | NAME_WORDS),
    *(*SOURCE_WORDS, *TARGET_WORDS, "sources", "targets", "id", "ids", "shape"),
    *("directed", "undirected", "symmetric", "transposed", "direction", "orientation", "convention"),
    *("inh", "inhibitory", "exc", "excitatory"),
}


def take_names(source: ArraySource, edges: Edges) -> None:
    """Name the neurons after the variable that has a name for each, if there is one.

    Raises:
        BadInput: If it is in doubt which name belongs to which neuron.
    """
    if source.has_names or not all(name.isdigit() for name in edges.names):
        return
    fitting = _lists_of_names(source, edges, source.siblings) or _lists_of_names(source, edges, _strangers(source))
    if not fitting:
        return
    preferred = _preferred(fitting)
    names = fitting[preferred[0]]
    if any(fitting[other] != names for other in preferred):
        several = listed([each.name for each in preferred])
        if all(set(fitting[other]) == set(names) for other in preferred):
            raise BadInput(
                f"{source.path}: {several} have the same names in different orders. Put the rows and the columns in "
                "one order, and save one list of names."
            )
        edges.notes.append(f"{several} could each name its neurons, so none was used. Call the right one 'names'.")
        return

    variable = preferred[0]
    if not source.is_matrix and _are_places(edges, len(names)):
        _renumber(source, edges, variable)
    elif not source.is_matrix:
        edges.notes.append(f"The names in {variable.name!r} were given to its neurons in the order of their numbers.")
    edges.names = names
    edges.reading.used["names"] = variable.name
    source.taken.add(variable.name)
    if variable.name not in _USUAL_NAMES:
        edges.notes.append(f"Its neurons are named by the variable {variable.name!r}.")


def _strangers(source: ArraySource) -> list[Variable]:
    """Return the variables of other structs, unless those hold a matrix of their own."""
    with_matrices = {each.parent for each in source.others if each.shape == source.chosen.shape}
    return [each for each in source.others if each.parent not in with_matrices | {source.chosen.parent}]


def _lists_of_names(source: ArraySource, edges: Edges, among: list[Variable]) -> dict[Variable, list[str]]:
    """Return the variables that have a different name for each neuron, with those names."""
    found = {}
    for variable in among:
        is_usual = variable.last_name in _USUAL_NAMES
        could_be_names = is_column(variable) and (variable.kind == "text" or is_usual)
        if not could_be_names or not _has_fitting_length(source, edges, variable):
            continue
        column = column_of(variable.load())
        if column is None:
            continue
        refuse_rounded_ids(source.path, column)
        names = [str(name).strip() for name in column]
        if all(names) and len(set(names)) == len(names):
            found[variable] = names
        elif is_usual:
            edges.notes.append(f"{variable.name!r} does not name each neuron once, so it was ignored.")
    return found


def _has_fitting_length(source: ArraySource, edges: Edges, variable: Variable) -> bool:
    is_as_long = variable.size == len(edges.names)
    if source.is_matrix or variable.size > MOST_NEURONS:
        return is_as_long
    if _are_places(edges, variable.size):
        # A longer list has neurons without edges, or else is a list of something other than neurons.
        is_for_edges = variable.size == len(edges.sources)
        return is_as_long or (is_called(variable, NAME_WORDS) and (not is_for_edges or variable.last_name == "names"))
    # The numbers are identifiers. Another vector could hold them, in another order than ours.
    has_rival = any(each.kind == "numbers" and each.size == variable.size for each in source.others if each != variable)
    return is_as_long and variable.last_name in _USUAL_NAMES and not has_rival


def _are_places(edges: Edges, count: int) -> bool:
    """Tell whether an edge list's numbers could be places, from 0 or from 1, in a list of this length."""
    lowest = int(edges.names[0])
    highest = int(edges.names[-1])
    return highest < count or (highest == count and lowest > 0)


def _preferred(fitting: dict[Variable, list[str]]) -> list[Variable]:
    for usual in _USUAL_NAMES:
        found = [each for each in fitting if each.last_name.casefold() == usual]
        if found:
            return found
    return [each for each in fitting if is_called(each, NAME_WORDS)] or list(fitting)


def _renumber(source: ArraySource, edges: Edges, names: Variable) -> None:
    """Turn the ends of the edges into places in the list of names."""
    numbers = np.array([int(name) for name in edges.names])
    first = source.keys.first_number
    if numbers[0] == 0:
        first = 0
    elif numbers[-1] == names.size:
        first = 1
    elif first is None and OWN_ARRAYS.issubset(each.name for each in source.variables):
        # A run's own copy has these, and counts from 0.
        first = 0 if "NumPy" in source.format else None
    if first is None:
        raise BadInput(
            f"{source.path}: its neurons {numbers[0]} to {numbers[-1]} could be places in {names.described} that count "
            "from 0 or from 1. Set network.first_number."
        )
    if first == 0:
        edges.notes[:] = [note for note in edges.notes if not note.startswith("Its neurons count from 1")]
    edges.sources = (numbers - first)[edges.sources]
    edges.targets = (numbers - first)[edges.targets]


def report_unused(source: ArraySource, edges: Edges) -> None:
    """List every variable that was not used, and note those that could carry direction, sign or identity."""
    unused = source.others
    edges.reading.ignored += [each.name for each in unused]
    telling = [each for each in unused if _could_matter(each)]
    if telling:
        edges.notes.append(
            "These variables were not used, and could hold names, signs, delays or other edges: "
            f"{listed([each.name for each in telling])}."
        )
    if source.is_matrix and any(each.shape == source.chosen.shape for each in telling):
        edges.notes.append("network.delay_column or network.weight_column can name a second matrix.")
    for variable in [each for each in unused if each.problem][:1]:
        edges.notes.append(f"{variable.name!r} {variable.problem}")


def _could_matter(variable: Variable) -> bool:
    if variable.kind == "unreadable" or is_called(variable, _TELLING_WORDS):
        return True
    # Any vector could list the neurons that inhibit, or say something of each edge.
    return variable.size > 1

"""What each identifier of an SBML model is: a state, a formula or a constant, and how it starts."""

from dataclasses import dataclass
from typing import Any

from compartments.specs.formulas.parser import KEYWORDS
from compartments.specs.formulas.tree import ONE, TIME, ZERO, Expr, name, names_in, substitute
from compartments.specs.sbml.documents import local_parameters
from compartments.specs.sbml.mathml import Converter, constant
from compartments.specs.sbml.screening import UnsupportedError
from compartments.specs.sbml.sizes import with_sizes_cancelled
from compartments.specs.spec import unused_name


@dataclass
class Variable:
    """Species are held as amounts. `rule` and `rate` come from assignment and rate rules."""

    label: str
    start: Expr | None = None
    rule: Expr | None = None
    rate: Expr | None = None
    is_species: bool = False
    is_stoichiometry: bool = False
    source: str = ""

    @property
    def is_state(self) -> bool:
        return self.rule is None and (self.is_species or self.rate is not None)


class Quantities(dict[str, Variable]):
    """By their names in the spec, which are their identifiers unless those are reserved."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model, self._converter = model, Converter(model)
        self._elements = {e.getId(): e for e in _identified(model)}
        self.set_by_events = {
            assignment.getVariable()
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        self._taken = {*self._elements, "t", *KEYWORDS}
        self._names = {k: self.unused(k) if k in ("t", *KEYWORDS) else k for k in self._elements}
        for key, element in self._elements.items():
            self[self._names[key]] = self._declared(element)
        for reaction in model.getListOfReactions():
            self[self.name_of(reaction.getId())].rule = self._kinetic_law(reaction)
        for assignment in model.getListOfInitialAssignments():
            key = assignment.getSymbol()
            self[self.name_of(key)].start = self.formula(assignment) * self._size(key)
        for rule in model.getListOfRules():
            key = rule.getVariable()
            setattr(
                self[self.name_of(key)],
                "rate" if rule.isRate() else "rule",
                self.formula(rule) * self._size(key),
            )
        for rule in model.getListOfRules():
            if rule.isRate():
                self._add_dilution(rule.getVariable())
        sizes = {name(self.name_of(place.getId())) for place in model.getListOfCompartments()}
        for each in self.values():
            each.start, each.rule, each.rate = (
                formula and with_sizes_cancelled(formula, sizes)
                for formula in (each.start, each.rule, each.rate)
            )
        formulas = (f for each in self.values() for f in (each.start, each.rule, each.rate) if f)
        self.used = {*names_in(*formulas)}

    def unused(self, word: str) -> str:
        self._taken.add(word := unused_name(word, self._taken))
        return word

    def name_of(self, identifier: str) -> str:
        if identifier not in self._names:
            raise UnsupportedError(f"'{identifier}' is used but not declared")
        return self._names[identifier]

    def formula(self, element: Any, own: dict[str, Expr] | None = None) -> Expr:
        """`own` holds a reaction's local parameters."""
        return self._converter.convert(
            element.getMath(),
            lambda key: (own or {}).get(key) or name(self.name_of(key)) / self._size(key),
        )

    def at_start(self, formula: Expr, chain: tuple[str, ...] = ()) -> Expr:
        """In terms of constants alone."""
        starts = {TIME: ZERO}
        for key in names_in(formula):
            if key in chain:
                raise UnsupportedError(f"the initial value of '{key}' depends on itself")
            if key != "t" and (self[key].rule or self[key].is_state):
                starts[name(key)] = self.at_start(
                    self[key].rule or self.start_of(key), (*chain, key)
                )
        return substitute(formula, starts)

    def starts(self) -> dict[str, Expr]:
        """Of the states and the parameters."""
        return {
            key: self.at_start(self.start_of(key), (key,))
            for key, quantity in self.items()
            if quantity.is_state or (quantity.start and not quantity.rule)
        }

    def size_of(self, key: str) -> Expr:
        """As `_size`, by the name in the spec."""
        return self._size(next(word for word, own in self._names.items() if own == key))

    def start_of(self, key: str) -> Expr:
        if (start := self[key].start) is None:
            raise UnsupportedError(f"'{key}' has no value")
        return start

    def _size(self, identifier: str) -> Expr:
        """What turns an identifier's meaning in a formula into an amount."""
        species = self.model.getSpecies(identifier)
        return (
            ONE if species is None or species.getHasOnlySubstanceUnits() else self._volume(species)
        )

    def _volume(self, species: Any) -> Expr:
        place = self.model.getCompartment(species.getCompartment())
        key = self.name_of(species.getCompartment())
        is_point = place is None or (
            place.getSpatialDimensionsAsDouble() == 0 and not self._has_size(place)
        )
        return ONE if is_point else name(key)

    def is_assigned(self, identifier: str) -> bool:
        model = self.model
        return bool(model.getRuleByVariable(identifier) or model.getInitialAssignment(identifier))

    def _has_size(self, place: Any) -> bool:
        return place.isSetSize() or self.is_assigned(place.getId())

    def _declared(self, element: Any) -> Variable:
        found = Variable(element.getName() if element.getName() != element.getId() else "")
        kind = element.getElementName()
        if kind in ("species", "specie"):
            found.is_species = True
            if element.isSetInitialAmount() and element.isSetInitialConcentration():
                raise UnsupportedError(
                    f"'{element.getId()}' has both an amount and a concentration"
                )
            if element.isSetInitialAmount():
                found.start = constant(element.getInitialAmount())
            elif element.isSetInitialConcentration():
                found.start = constant(element.getInitialConcentration()) * self._volume(element)
        elif kind == "compartment":
            found.start = constant(element.getSize()) if element.isSetSize() else ONE
            found.source = "" if self._has_size(element) else "assumed"
        elif kind == "parameter" and element.isSetValue():
            found.start = constant(element.getValue())
        elif kind == "speciesReference":
            found.start, found.is_stoichiometry = constant(element.getStoichiometry()), True
        return found

    def _kinetic_law(self, reaction: Any) -> Expr:
        if (law := reaction.getKineticLaw()) is None:
            raise UnsupportedError(f"the reaction '{reaction.getId()}' has no kinetic law")
        own = {}
        for local in local_parameters(law):
            key = self.unused(f"{reaction.getId()}_{local.getId()}")
            self[key] = Variable("", constant(local.getValue()) if local.isSetValue() else None)
            own[local.getId()] = name(key)
        return self.formula(law, own)

    def _add_dilution(self, identifier: str) -> None:
        """A rate rule gives the change in a concentration; the amount also follows the size."""
        if (size := self._size(identifier)) is ONE:
            return
        place, key = self[size.value], self.name_of(identifier)
        if place.rule:
            raise UnsupportedError(
                f"'{identifier}' has a rate rule, in a compartment whose size has an "
                "assignment rule"
            )
        if place.rate:
            self[key].rate = (self[key].rate or ZERO) + name(key) / size * place.rate


def _identified(model: Any) -> list[Any]:
    reactions = list(model.getListOfReactions())
    references = [
        r
        for each in reactions
        for r in (*each.getListOfReactants(), *each.getListOfProducts())
        if r.isSetId()
    ]
    elements = [
        *model.getListOfSpecies(),
        *model.getListOfCompartments(),
        *model.getListOfParameters(),
        *references,
        *reactions,
    ]
    if len({element.getId() for element in elements} - {""}) < len(elements):
        raise UnsupportedError("an identifier is missing, or is declared twice")
    return elements

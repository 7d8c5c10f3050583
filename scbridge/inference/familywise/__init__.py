"""Several outcomes or periods, with familywise control: Firpo and Possebom (2018), 6.1."""

from scbridge.inference.familywise.call import familywise_test
from scbridge.inference.familywise.interventions import InterventionTests
from scbridge.inference.familywise.result import FamilywiseResult

__all__ = ["FamilywiseResult", "InterventionTests", "familywise_test"]

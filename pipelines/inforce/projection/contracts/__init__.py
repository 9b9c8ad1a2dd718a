"""One module for each kind of product: what it pays, and how it is reserved for."""

from inforce.projection.contracts.annuity import AnnuityContract
from inforce.projection.contracts.assurance import AssuranceContract
from inforce.projection.contracts.contract import Contract
from inforce.projection.contracts.linked import GroupPensionContract, LinkedContract
from inforce_schemas.products import Annuity, Assurance, GroupPension, UnitLinked

CONTRACTS: dict[type, type[Contract]] = {
    Assurance: AssuranceContract,
    Annuity: AnnuityContract,
    UnitLinked: LinkedContract,
    GroupPension: GroupPensionContract,
}

__all__ = ["CONTRACTS", "Contract"]

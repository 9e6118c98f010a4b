"""The steps from a book's sources to its reconciled triangles. Each opens and closes the ledger's file."""

from reserveflow.ingest.largest import largest_movements
from reserveflow.ingest.ledger import Ledger, ingest
from reserveflow.ingest.reconciliation import Reconciliation, reconcile
from reserveflow.ingest.triangulation import triangulate
from reserveflow.ingest.validation import validate

__all__ = ["Ledger", "Reconciliation", "ingest", "largest_movements", "reconcile", "triangulate", "validate"]

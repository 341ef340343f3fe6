#include "ledger.h"

#define REFIT        0.3 /* of a step: what a product with A alone costs, or one more vector in the window */
#define DOUBTFUL     1.1 /* a loss in steps that may yet turn into a gain */
#define REST_GROWTH  4   /* each trial that does not pay is followed by so many times more solves without one */
#define LONGEST_REST 256

/* Takes in a solve that has ended. Carried vectors widen every step, unless a polynomial makes up for that. */
void SWILedgerEnter(SWILedger *ledger, PetscInt steps, PetscBool converged, const SCGSummary *summary)
{
  const PetscReal refit = (summary->matrix_free ? 1 : (PetscReal)REFIT) * (PetscReal)summary->products;
  const PetscReal work  = (PetscReal)steps + refit + (summary->degree > 1 ? 0 : (PetscReal)REFIT * (PetscReal)summary->carried);

  if (converged && !steps) return;
  ledger->degree = summary->degree;
  if (!converged || !(summary->fall > 0)) ledger->carry = PETSC_FALSE;
  else if (!summary->carried) {
    ledger->fresh = work / summary->fall;
    ledger->rest  = PetscMax(ledger->rest - 1, 0);
    ledger->carry = (PetscBool)(!ledger->rest && steps > SWI_SHORT && summary->wide);
  } else if (work / summary->fall > ledger->fresh) {
    /* The first vectors are rough, and get one more solve to improve. */
    ledger->carry = (PetscBool)(!ledger->setback && !ledger->doubted && (PetscReal)steps / summary->fall < (PetscReal)DOUBTFUL * ledger->fresh);
    if (!ledger->carry) ledger->rest = ledger->setback = PetscClipInterval(REST_GROWTH * ledger->setback, REST_GROWTH, LONGEST_REST);
    ledger->doubted = ledger->carry;
  } else {
    ledger->setback /= 2;
    /* So short a solve may owe more to an easier system than to what was carried. One without will tell. */
    ledger->carry = (PetscBool)(steps > summary->carried || REST_GROWTH * (PetscReal)steps / summary->fall > ledger->fresh);
  }
}

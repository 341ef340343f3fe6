/* What the files of this folder share. */
#pragma once

#include "operator.h"

PetscErrorCode SCGOperatorMultiplyAlone(SCGOperator *op, SCGPair *pair, Vec x, Vec y);
PetscErrorCode SCGOperatorPrecondition(SCGOperator *op, SCGPair *pair, Vec x, Vec y);

/* There is nothing for B to do. */
static inline PetscBool SCGOperatorIsIdentity(const SCGOperator *op)
{
  return (PetscBool)(op->traits.unpreconditioned && !op->traits.nullspace && !op->modifypc.call);
}

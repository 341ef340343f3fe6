/*
  The window: directions P, their products Q = A P, and the lower triangular L = W^H Q, oldest first. The test space W
  is P, or Q where the plan minimizes the residual. A step goes

    Open      lends z and v, the places of the next p and q
    Project   s = W^H v                                       the P pass
    Conjugate lambda = L^-1 s, and queues q = v - Q lambda    the Q pass, once the caller runs it
    Append    takes the new direction in, and queues p = z - P lambda

  Queued work waits in `pass` and joins the next reading of the same vectors, so P and Q are each read once a step.
*/
#pragma once

#include "columns.h"
#include "pass.h"
#include "plan.h"

typedef struct {
  SCGBackend   backend;
  SCGPass      pass;
  SCGColumns   P, Q;
  PetscInt     n;      /* directions; one over the plan's limit between Append and Conjugate */
  PetscScalar *L;      /* packed by rows */
  PetscScalar *s, *t;  /* W^H v, and Q^H w for the test vector w of the new direction */
  PetscScalar *c;      /* -lambda */
  PetscScalar *weight; /* x has moved by P weight */
  PetscInt    *span;   /* steps that each direction stands for */
  PetscReal    loss;   /* |p^H A z| for the oldest p, if it had to go, over the roots of the two pivots */
} SCGWindow;

PetscErrorCode SCGWindowClear(SCGWindow *window);
PetscErrorCode SCGWindowForget(SCGWindow *window);
PetscErrorCode SCGWindowReset(SCGWindow *window);
PetscErrorCode SCGWindowFlush(SCGWindow *window);
PetscErrorCode SCGWindowOpen(SCGWindow *window, const SCGPlan *plan, Vec model, Vec *z, Vec *v);
PetscErrorCode SCGWindowProject(SCGWindow *window, const SCGPlan *plan, PetscBool early);
PetscErrorCode SCGWindowConjugate(SCGWindow *window, const SCGPlan *plan, PetscBool early, PetscScalar *pivot);
PetscErrorCode SCGWindowAppend(SCGWindow *window, const SCGPlan *plan, PetscScalar pivot, PetscScalar alpha);

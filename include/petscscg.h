/*
  petsc-scg: the semi-conjugate gradient method and its sliding window form, as PETSc KSP types.

  Setters are logically collective, take effect at the next solve, and do nothing on a KSP of another type.
  Getters are not collective, and raise an error on a KSP of another type.
*/
#pragma once

#include <petscksp.h>

#if defined(__cplusplus)
  #define PETSCSCG_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define PETSCSCG_EXTERN extern __attribute__((visibility("default")))
#endif

/*MC
  KSPSCG - The semi-conjugate gradient method for unsymmetric systems. It keeps every direction, two vectors a step.

  Options Database Key:
. -ksp_scg_restart k - see `KSPSCGSetRestart()`

  Level: intermediate

  Notes:
  The default is `PC_RIGHT` with `KSP_NORM_UNPRECONDITIONED`, and the preconditioner may change from step to step.
  `PC_LEFT` has `KSP_NORM_PRECONDITIONED`. Both sides have `KSP_NORM_NONE`. If neither side nor norm was chosen, large rows
  may not hide the others: where rows differ in size the preconditioned residual must meet the tolerance too. And
  a b outside the range of a matrix with a null space is projected. `KSPView()` tells of both.

  Without a preconditioner, or with one on the left, the iterates are those of the full orthogonalization method.

.seealso: `KSPSWI`, `KSPSCGSetSmooth()`, `KSPSCGSetVerify()`, `KSPSCGSetFused()`, `KSPSCGSetSingleReduction()`, `KSPLCD`
M*/
#define KSPSCG "scg"

/*MC
  KSPSWI - The form of `KSPSCG` with bounded memory. With a window of m directions it holds 2 m + 5 vectors, and a few more for a preconditioner, a guess and the checks.

  Options Database Keys:
+ -ksp_swi_window m     - see `KSPSWISetWindow()`
. -ksp_swi_max_window m - see `KSPSWISetMaxWindow()`
. -ksp_swi_memory MB    - see `KSPSWISetMemory()`
. -ksp_swi_latency f    - see `KSPSWISetLatency()`
. -ksp_swi_cost c       - see `KSPSWISetCost()`
. -ksp_swi_degree d     - see `KSPSWISetDegree()`
. -ksp_swi_recycle      - see `KSPSWISetRecycle()`
. -ksp_swi_choose_degree - see `KSPSWISetChooseDegree()`
. -ksp_swi_use_pmat     - see `KSPSWISetUsePmat()`
- -ksp_swi_safeguard    - see `KSPSWISetSafeguard()`

  Level: beginner

  Notes:
  By default each step minimizes the residual, as in `KSPFGMRES`, and a full window is cut down to Ritz vectors. With a
  fixed window it takes the semi-conjugate step, and the oldest direction slides out.

  Sides and norms are those of `KSPSCG`.

.seealso: `KSPSWISetMonitorWindow()`, `KSPSWISetSmooth()`, `KSPSWISetVerify()`, `KSPSWISetFused()`, `KSPSWISetSingleReduction()`, `KSPGMRES`
M*/
#define KSPSWI "swi"

/*@
  KSPSCGInitializePackage - Registers `KSPSCG` and `KSPSWI`

  Not Collective

  Level: beginner

  Note:
  A linked program calls it after each `PetscInitialize()`; more calls do no harm. With `-dll_append` no call is needed.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSCGInitializePackage(void);

/*@
  KSPSCGSetRestart - Makes `KSPSCG` forget its directions after every so many steps

  Input Parameters:
+ ksp     - the solver
- restart - at least 1, or `PETSC_DECIDE` (the default) for never

  Options Database Key:
. -ksp_scg_restart k - the number of steps

  Level: intermediate
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSCGSetRestart(KSP ksp, PetscInt restart);
PETSCSCG_EXTERN PetscErrorCode KSPSCGGetRestart(KSP ksp, PetscInt *restart);

/*@
  KSPSWISetWindow - Sets the number of directions that `KSPSWI` keeps

  Input Parameters:
+ ksp    - the solver
- window - at least 0, or `PETSC_DECIDE` (the default) for a window that adapts during each solve

  Options Database Key:
. -ksp_swi_window m - the window

  Level: intermediate

  Note:
  `KSPSWIGetWindow()` gives the setting, not the size that an adaptive window has reached.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetWindow(KSP ksp, PetscInt window);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetWindow(KSP ksp, PetscInt *window);

/*@
  KSPSWISetMaxWindow - Bounds the adaptive window. It has no effect on a fixed one.

  Input Parameters:
+ ksp    - the solver
- window - at least 0, or `PETSC_DECIDE` for the default

  Options Database Key:
. -ksp_swi_max_window m - the bound

  Level: intermediate

  Note:
  By default the window starts at 30, and may grow beyond that; see `KSPSWISetMemory()`.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetMaxWindow(KSP ksp, PetscInt window);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetMaxWindow(KSP ksp, PetscInt *window);

/*@
  KSPSWISetMemory - Sets the memory within which an adaptive window may grow beyond 30, unless its bound was set

  Input Parameters:
+ ksp       - the solver
- megabytes - for the solver's vectors on the rank that has the most rows; the default is 64

  Options Database Key:
. -ksp_swi_memory megabytes - the budget

  Level: intermediate

  Note:
  The window grows to 240 at most. To hold fewer than 30 directions, or more than 240, call `KSPSWISetMaxWindow()`.
  A packed copy shares this memory. It may always take as much as 36 vectors, or as the matrix and its factors.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetMemory(KSP ksp, PetscReal megabytes);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetMemory(KSP ksp, PetscReal *megabytes);

/*@
  KSPSWISetCost - Tells `KSPSWI` what a product costs, from which it chooses its window and the degree of its polynomial

  Input Parameters:
+ ksp  - the solver
- cost - the flops for each row of one product with the matrix and the preconditioner, or `PETSC_DECIDE` (the default)

  Options Database Key:
. -ksp_swi_cost c - the cost

  Level: intermediate

  Notes:
  By default each solve reads the cost from PETSc's count of flops. Where the matrix or the preconditioner counts none, as
  hypre and most shells do, a product is taken to be costly. So it is for a shell that counts 8 flops a row or fewer.
  From a value of 1e6, only the number of products counts.

  `KSPSWIGetCost()` gives the setting. `KSPView()` shows the estimate.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetCost(KSP ksp, PetscReal cost);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetCost(KSP ksp, PetscReal *cost);

/*@
  KSPSWISetLatency - Tells `KSPSWI` what a global reduction costs

  Input Parameters:
+ ksp     - the solver
- latency - the flops that one rank could do while a reduction completes, or `PETSC_DECIDE` (the default)

  Options Database Key:
. -ksp_swi_latency f - the latency

  Level: intermediate

  Notes:
  By default it is 250 (log2 ranks)^2. A higher one raises the degree of the polynomial, and lets the paper's step take a single
  reduction unless `KSPSWISetSingleReduction()` has decided that. `KSPSWIGetLatency()` gives the setting.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetLatency(KSP ksp, PetscReal latency);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetLatency(KSP ksp, PetscReal *latency);

/*@
  KSPSWISetDegree - Sets the number of products from which `KSPSWI` makes each direction, by a polynomial preconditioner

  Input Parameters:
+ ksp    - the solver
- degree - at least 1, which is no polynomial, or `PETSC_DECIDE` (the default)

  Options Database Key:
. -ksp_swi_degree d - the degree

  Level: intermediate

  Notes:
  By default the adaptive solver chooses the degree from the cost once a solve has proved long, and a fixed window has degree 1.
  The polynomial is fitted to an eigenvalue estimate of 12 steps, and is dropped where it does not pay.

  Each product with the operator counts as an iteration. Those with a packed copy count as the plain steps that they cost.
  Monitors, the history and the convergence test see each direction once, so the iteration number may grow by more than 1.

  `KSPSWIGetDegree()` gives the setting. `KSPView()` shows the degree that was used.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetDegree(KSP ksp, PetscInt degree);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetDegree(KSP ksp, PetscInt *degree);

/*@
  KSPSWISetChooseDegree - Lets a fixed window of `KSPSWI` take a polynomial, of the degree that gains the most

  Input Parameters:
+ ksp  - the solver
- flag - false by default, which keeps a fixed window to the steps of the paper

  Options Database Key:
. -ksp_swi_choose_degree bool - the flag

  Level: intermediate

  Note:
  An adaptive window always chooses, and a degree from `KSPSWISetDegree()` overrules either.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetChooseDegree(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetChooseDegree(KSP ksp, PetscBool *flag);

/*@
  KSPSWISetUsePmat - Lets Pmat stand in for the operator inside the polynomial of `KSPSWI`

  Input Parameters:
+ ksp  - the solver
- flag - true by default

  Options Database Key:
. -ksp_swi_use_pmat bool - the flag

  Level: intermediate

  Notes:
  A direction then takes one product with the operator, and all its others with Pmat. The residual is always that of the operator.
  The solver does this only where it should save time, and stops if it does not.

  Pmat must be of type `MATAIJ` or `MATBAIJ`. Where the preconditioner is a `PCKSP` of type `KSPRICHARDSON`, the polynomial
  takes the place of its sweeps too.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetUsePmat(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetUsePmat(KSP ksp, PetscBool *flag);

/*@
  KSPSWISetRecycle - Lets `KSPSWI` start each solve with the Ritz vectors that the last one left

  Input Parameters:
+ ksp  - the solver
- flag - `PETSC_BOOL3_TRUE`, `PETSC_BOOL3_FALSE`, or `PETSC_BOOL3_UNKNOWN` (the default)

  Options Database Key:
. -ksp_swi_recycle bool - the flag

  Level: intermediate

  Notes:
  It helps where solves take over 30 steps and their operators are alike. It needs no more storage, notices by itself
  when the operator has changed, and rests for a while whenever it has not paid. A fixed window does not recycle.

  By default a solve takes over only the last one's polynomial and its rate. With false, every solve is a first one, to the bit.

  `KSPSWIResetRecycle()` forgets all that earlier solves have shown, so that the next takes the steps of a first one.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetRecycle(KSP ksp, PetscBool3 flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetRecycle(KSP ksp, PetscBool3 *flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIResetRecycle(KSP ksp);

/*@
  KSPSWISetSafeguard - Lets `KSPSWI` recover from divergence, stalling and breakdown, and return its best iterate

  Input Parameters:
+ ksp  - the solver
- flag - true by default; a fixed window without the safeguard is the method of the paper

  Options Database Key:
. -ksp_swi_safeguard bool - the flag

  Level: advanced
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetSafeguard(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetSafeguard(KSP ksp, PetscBool *flag);

/*@
  KSPSWISetMonitorWindow - Prints each change of regime, window or degree, with its cause

  Input Parameters:
+ ksp  - the solver
- flag - false by default

  Options Database Key:
. -ksp_swi_monitor_window bool - the flag

  Level: intermediate
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetMonitorWindow(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetMonitorWindow(KSP ksp, PetscBool *flag);

/*@
  KSPSWISetSmooth - Reports and returns minimal-residual smoothed iterates, whose residual never rises

  Input Parameters:
+ ksp  - the solver
- flag - false by default

  Options Database Keys:
+ -ksp_swi_smooth bool - the flag
- -ksp_scg_smooth bool - the same for `KSPSCG`

  Level: intermediate
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetSmooth(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetSmooth(KSP ksp, PetscBool *flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGSetSmooth(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGGetSmooth(KSP ksp, PetscBool *flag);

/*@
  KSPSWISetVerify - Recomputes the residual from the solution before reporting that a tolerance is met

  Input Parameters:
+ ksp  - the solver
- flag - true by default

  Options Database Keys:
+ -ksp_swi_verify bool - the flag
- -ksp_scg_verify bool - the same for `KSPSCG`

  Level: advanced

  Note:
  The check costs one product with the matrix. If it fails the solve goes on; if the tolerance proves to be out of
  reach, the solve ends with the best solution found and the reason that `KSPSWISetAcceptFloor()` describes.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetVerify(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetVerify(KSP ksp, PetscBool *flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGSetVerify(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGGetVerify(KSP ksp, PetscBool *flag);

/*@
  KSPSWISetAcceptFloor - Says whether a solve that ends at the accuracy floor has converged

  Input Parameters:
+ ksp    - the solver
- accept - `PETSC_BOOL3_TRUE`, `PETSC_BOOL3_FALSE`, or `PETSC_BOOL3_UNKNOWN` (the default)

  Options Database Keys:
+ -ksp_swi_accept_floor bool - accept or refuse it
- -ksp_scg_accept_floor bool - the same for `KSPSCG`

  Level: advanced

  Notes:
  At the floor the recurrence has met the tolerance, the recomputed residual has not, and going on does not lower it. The reason
  is `KSP_CONVERGED_HAPPY_BREAKDOWN` if that is accepted, and otherwise `KSP_DIVERGED_BREAKDOWN`.

  By default it is accepted where large rows hold the residual up, and it meets the tolerance with each row divided by its size.
  It is also accepted for a `MATMFFD` or a `MATSCHURCOMPLEMENT`, and for a nested `KSP` whose residual has half of the
  digits asked for, or half of the machine's. A `KSP` is nested if its tab level or its nest level is above 0.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetAcceptFloor(KSP ksp, PetscBool3 accept);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetAcceptFloor(KSP ksp, PetscBool3 *accept);
PETSCSCG_EXTERN PetscErrorCode KSPSCGSetAcceptFloor(KSP ksp, PetscBool3 accept);
PETSCSCG_EXTERN PetscErrorCode KSPSCGGetAcceptFloor(KSP ksp, PetscBool3 *accept);

/*@
  KSPSWISetFused - Uses fused loops for `VECSEQ` and `VECMPI`. Other vector types go through `Vec` calls, but see `KSPSWISetUseGPU()`.
  It also lets the polynomial of `KSPSWI` take its products from a packed copy of the matrix.

  Input Parameters:
+ ksp  - the solver
- flag - true by default

  Options Database Keys:
+ -ksp_swi_fused bool - the flag
- -ksp_scg_fused bool - the same for `KSPSCG`

  Level: advanced
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetFused(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetFused(KSP ksp, PetscBool *flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGSetFused(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGGetFused(KSP ksp, PetscBool *flag);

/*@
  KSPSWISetUseGPU - Extends the fused loops to `VECCUDA`, and the packed copy to `MATAIJCUSPARSE`

  Input Parameters:
+ ksp  - the solver
- flag - false by default

  Options Database Keys:
+ -ksp_swi_use_gpu bool - the flag
- -ksp_scg_use_gpu bool - the same for `KSPSCG`

  Level: advanced

  Notes:
  These kernels have been compiled for CUDA and tested on the host, but have not been run on a GPU. Without the flag, or in a library that was
  built without CUDA, the solver works on a GPU through `Vec` calls. `KSPView()` names the kernel in use.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetUseGPU(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetUseGPU(KSP ksp, PetscBool *flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGSetUseGPU(KSP ksp, PetscBool flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGGetUseGPU(KSP ksp, PetscBool *flag);

/*@
  KSPSWISetSingleReduction - Uses one global reduction a step in place of two, for large numbers of ranks

  Input Parameters:
+ ksp  - the solver
- flag - `PETSC_BOOL3_TRUE`, `PETSC_BOOL3_FALSE`, or `PETSC_BOOL3_UNKNOWN` (the default) for a choice by the latency and the device

  Options Database Keys:
+ -ksp_swi_single_reduction bool - the flag
- -ksp_scg_single_reduction bool - the same for `KSPSCG`

  Level: advanced

  Note:
  Each step reads half of the window once more, and each solve ends with one unused application of the matrix and the
  preconditioner. The minimizing steps of `KSPSWI` take one reduction either way.
@*/
PETSCSCG_EXTERN PetscErrorCode KSPSWISetSingleReduction(KSP ksp, PetscBool3 flag);
PETSCSCG_EXTERN PetscErrorCode KSPSWIGetSingleReduction(KSP ksp, PetscBool3 *flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGSetSingleReduction(KSP ksp, PetscBool3 flag);
PETSCSCG_EXTERN PetscErrorCode KSPSCGGetSingleReduction(KSP ksp, PetscBool3 *flag);

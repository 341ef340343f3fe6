/* Every difference between the supported PETSc versions, 3.18 to 3.26. Code elsewhere uses the newest spelling. */
#pragma once

#include <petscksp.h>

/* PETSC_VERSION_GE() is always true on a development checkout, so compare the numbers themselves. */
#define SCG_PETSC_BEFORE(minor) (PETSC_VERSION_MINOR + !PETSC_VERSION_RELEASE < (minor))

#if SCG_PETSC_BEFORE(19)
  #define PETSC_SUCCESS 0
  #define PETSC_INT_MAX PETSC_MAX_INT
#endif

/* Within KSPMatSolve(): whether the transpose was asked for, and what must go before its columns are solved one by one. */
#if SCG_PETSC_BEFORE(26)
  #define SCGTransposeRequested(ksp)    ((PetscBool)(!SCG_PETSC_BEFORE(19) && (ksp)->transpose_solve))
  #define SCGForgetMatrixOfColumns(ksp) (void)(ksp)
#else
  #define SCGTransposeRequested(ksp)    ((ksp)->transpose.solve_requested)
  #define SCGForgetMatrixOfColumns(ksp) ((ksp)->mat_rhs = NULL)
#endif

#if SCG_PETSC_BEFORE(20)
  #define PetscAssertPointer(pointer, position) PetscValidPointer(pointer, position)
  #define VecMAXPBY(y, n, alpha, beta, x)       (VecScale(y, beta) || VecMAXPY(y, n, alpha, x) ? PETSC_ERR_LIB : PETSC_SUCCESS)
  #define SCGMinimumSteps(ksp)                  0
  #define SCGNestLevel(ksp)                     0
#else
  #define SCGMinimumSteps(ksp) ((ksp)->min_it)
  #define SCGNestLevel(ksp)    ((ksp)->nestlevel)
#endif

#if SCG_PETSC_BEFORE(22)
  #define PCGetFailedReason(pc, reason) PCGetFailedReasonRank(pc, reason)
  /* The state must move on every rank, or some would answer VecNorm() from their cache while the others communicate. */
  #define VecFlag(x, failed) ((failed) ? VecSetInf(x) : PetscObjectStateIncrease((PetscObject)(x)))
#endif

/* Keeps -ksp_converged_reason quiet from Mute to Unmute. Older versions look the option up after each solve. */
#if defined(SCG_KSP_KEEPS_REASON_VIEWER)
  #define SCGMuteReason(ksp, kept)   (*(kept) = (ksp)->convergedreasonviewer, (ksp)->convergedreasonviewer = NULL, PETSC_SUCCESS)
  #define SCGUnmuteReason(ksp, kept) ((ksp)->convergedreasonviewer = (kept), PETSC_SUCCESS)
#else
  #define SCGMuteReason(ksp, kept)   ((void)(kept), PetscOptionsPushCreateViewerOff(PETSC_TRUE))
  #define SCGUnmuteReason(ksp, kept) PetscOptionsPopCreateViewerOff()
#endif

#if SCG_PETSC_BEFORE(23)
typedef PetscOptionItems *SCGOptionItems;
#else
typedef PetscOptionItems  SCGOptionItems;
#endif

/* What the destructor of a callback's context is given, and how it gets the context back. */
#if SCG_PETSC_BEFORE(24)
  #define SCGDestroyArgument(ctx)     (ctx)
  #define SCGDestroyContext(argument) (argument)
  #define KSPFlexibleSetModifyPC      KSPFGMRESSetModifyPC
typedef void (*SCGOperation)(void);
#else
  #define SCGDestroyArgument(ctx)     ((void *)&(ctx))
  #define SCGDestroyContext(argument) (*(void **)(argument))
typedef PetscErrorCodeFn *SCGOperation;
#endif

/* The rows of inode k, from the array that MatInodeGetInodeSizes() gives. */
#if SCG_PETSC_BEFORE(24)
  #define SCGInodeSize(sizes, k) ((sizes)[k])
#else
  #define SCGInodeSize(sizes, k) ((sizes)[(k) + 1] - (sizes)[k])
#endif

/* Whether the transpose of restricted ASM leaves out what a subdomain gives to the rows of another on the same rank. */
#define SCG_ASM_TRANSPOSE_RESTRICTS SCG_PETSC_BEFORE(20)

/* The indices that MatSeqAIJCUSPARSEGetIJ() gives. */
#if SCG_PETSC_BEFORE(26)
typedef int SCGCusparseIndex;
#else
typedef PetscInt          SCGCusparseIndex;
#endif

#if !SCG_PETSC_BEFORE(26)
  #define PCGetDiagonalScale(pc, flag)     (*(flag) = PETSC_FALSE, PETSC_SUCCESS)
  #define KSPSetDiagonalScaleFix(ksp, fix) PETSC_SUCCESS
#endif

#if defined(KSPIDR)
  #define SCG_KSPIDR KSPIDR
#else
  #define SCG_KSPIDR ""
#endif

/* Whether an error handler has been called for a lack of memory. The allocator of 3.18 passes its caller's line as the error, and that caller's name as the message. */
#define SCGOutOfMemory(error, function) ((error) == PETSC_ERR_MEM || (SCG_PETSC_BEFORE(20) && strstr(function, "allocAlign")))

/* Keeps PETSc from viewing the objects that are made meanwhile, as -mat_view and its kin would have it do. */
#if SCG_PETSC_BEFORE(22)
  #define PetscOptionsPushCreateViewerOff PetscOptionsPushGetViewerOff
  #define PetscOptionsPopCreateViewerOff  PetscOptionsPopGetViewerOff
#endif

#if !defined(PETSC_REAL_MIN)
  #define PETSC_REAL_MIN (4 / PETSC_MAX_REAL)
#endif

/* The names under which PETSc looks for the hook that changes a flexible preconditioner. 3.24 uses both. */
#define SCG_MODIFY_PC_HOOKS "KSPFGMRESSetModifyPC_C", "KSPFlexibleSetModifyPC_C"

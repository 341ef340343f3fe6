/* Every layout of the packed copy, held to MatMult() and PCApply(). */
#include "harness.h"
#include "dense/dense.h"
#include "pack/resident.h"
#include <petsc/private/petscimpl.h>

#define STAGES 13

enum {
  DIAGONALS,
  SWEEPS,
  RESIDENT
};

/* y = p(B A) u, where B is the diagonal if there is no PC. */
static PetscErrorCode Reference(const SCGOriginal *original, PetscInt stages, const PetscScalar table[], Vec u, Vec result)
{
  Vec *y;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(u, 4, &y));
  for (int k = 0; k < 2; k++) PetscCall(VecCopy(u, y[k]));
  for (PetscInt k = 1; k <= stages; k++) {
    PetscCall((original->transposed ? MatMultTranspose : MatMult)(original->A, y[(k - 1) % 2], y[2]));
    if (original->pc) PetscCall((original->transposed ? PCApplyTranspose : PCApply)(original->pc, y[2], y[3]));
    else PetscCall(VecPointwiseMult(y[3], y[2], original->diagonal));
    PetscCall(VecScale(y[k % 2], table[SCG_TERMS * k + 3]));
    PetscCall(VecMAXPY(y[k % 2], 3, table + SCG_TERMS * k, (Vec[]){y[3], u, y[(k - 1) % 2]}));
  }
  PetscCall(VecCopy(y[stages % 2], result));
  PetscCall(VecDestroyVecs(4, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With each instruction set, so that the second copy is a refreshed one. */
static PetscErrorCode ExpectAgreement(SCGPack *pack, int layout, const SCGOriginal *original, PetscInt stages)
{
  PetscScalar table[(STAGES + 1) * SCG_TERMS];
  const char *why;
  Vec         u, exact, packed;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(table); k++) table[k] = k % SCG_TERMS ? RandomScalar() / 2 : 1;
  for (PetscInt k = 0; k < LENGTH(table) && original->pc; k++) table[k] = PetscAbsScalar(table[k]); /* B A is near I, where mixed signs may cancel */
  PetscCall(MatCreateVecs(original->A, &u, &exact));
  PetscCall(VecDuplicate(u, &packed));
  PetscCall(VecSetRandom(u, NULL));
  PetscCall(Reference(original, stages, table, u, exact));
  for (int baseline = 0; baseline < 2; baseline++) {
    pack->baseline = (PetscBool)baseline;
    PetscCall(SCGPackBuild(pack, layout, original, &why));
    Expect(!why, "%s", why);
    pack->baseline = (PetscBool)baseline;
    PetscCall(SCGPackApply(pack, stages, table, 1, u, packed));
    PetscCall(ExpectClose(packed, exact, 1e-5));
  }
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ranks have very different sizes, and those in the middle are empty. */
static PetscInt UnevenShare(PetscInt n)
{
  return ranks == 1 ? n : rank == 0 ? n / 5 : rank == ranks - 1 ? n - n / 5 : 0;
}

/* A band with holes in it and a few far entries. Some rows are read by a rank that they do not read. */
static PetscErrorCode RandomBand(PetscInt n, PetscInt band, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, UnevenShare(n), UnevenShare(n), n, n, 6, NULL, 6, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt columns[] = {i - band, i - 1, i, i + 1, i + band, i == 0 ? n - 1 : -1};

    for (int k = 0; k < 6; k++) {
      const PetscScalar value = i < n / 2 ? RandomScalar() / 4 : 0.1 * k;

      if ((i >= n / 2 || RandomBelow(9)) && columns[k] < n && i >= first && i < end && (k < 5 || ranks > 1)) PetscCall(MatSetValue(*A, i, columns[k], value, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagonalPreconditioners(void)
{
  const PetscInt sizes[][2] = {{1, 2}, {17, 5}, {700, 30}, {9001, 600}, {150000, 9000}};

  PetscFunctionBeginUser;
  RequirePacks();
  for (PetscInt trial = 0; trial < 2 * LENGTH(sizes); trial++) {
    SCGOriginal original = {.bytes = PETSC_MAX_REAL, .unit = 4};
    SCGPack     pack     = {0};

    PetscCall(RandomBand(sizes[trial / 2][0], sizes[trial / 2][1], &original.A));
    PetscCall(MatCreateVecs(original.A, &original.diagonal, NULL));
    PetscCall(VecSetRandom(original.diagonal, NULL));
    PetscCall(VecScale(original.diagonal, -1));
    for (int k = 0; k < 4; k++) {
      original.transposed = (PetscBool)(k % 2);
      if (k < 2 || sizes[trial / 2][0] < 10000) PetscCall(ExpectAgreement(&pack, k / 2 ? SWEEPS : DIAGONALS, &original, trial % 2 ? STAGES : 2));
    }
    PetscCall(SCGPackReset(&pack));
    PetscCall(VecDestroy(&original.diagonal));
    PetscCall(MatDestroy(&original.A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  nodes, size;
  PetscBool blocks; /* it is stored as BAIJ */
  PetscBool holes;  /* the blocks of an AIJ matrix lack entries */
  PetscBool uneven; /* some nodes have a first row with only its diagonal entry, so inodes differ in size */
  PetscBool even;   /* no rank is empty; PETSc 3.18 leaks memory in ILU(0) of an empty BAIJ matrix */
} Shape;

/* Each node is coupled to a few others at random, mostly nearby. The pattern is not symmetric, and has triangles. */
static PetscErrorCode RandomMesh(const Shape *shape, Mat *A)
{
  const PetscInt n = shape->nodes + (shape->even ? ranks : 0), size = shape->size;
  const PetscInt local = size * (UnevenShare(shape->nodes) + (shape->even ? 1 : 0));
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, local, local, size * n, size * n));
  PetscCall(MatSetType(*A, shape->blocks ? MATBAIJ : MATAIJ));
  PetscCall(MatSetBlockSize(*A, size));
  PetscCall(MatSetUp(*A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt k = 0, count = 1 + RandomBelow(7); k < count; k++) {
      const PetscInt j = !k ? i : RandomBelow(8) ? (i + 9 * n + RandomBelow(17) - 8) % n : RandomBelow(n);

      for (PetscInt entry = 0; entry < size * size; entry++) {
        const PetscInt    row = i * size + entry / size, column = j * size + entry % size;
        const PetscScalar value = RandomScalar() / (PetscReal)size + (!k && row == column ? 4 : 0);
        const PetscBool   fixed = (PetscBool)(shape->uneven && i % 3 == 0 && entry < size && row != column);

        if (!fixed && (!shape->holes || row == column || RandomBelow(3)) && row >= first && row < end) PetscCall(MatSetValue(*A, row, column, value, ADD_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakePC(const char options[], Mat P, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(SetOptions(options));
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetOperators(*pc, P, P));
  PetscCall(PCSetFromOptions(*pc));
  PetscCall(PCSetUp(*pc));
  PetscCall(PCSetUpOnBlocks(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One pack meets new values under a lagged preconditioner, and then a Pmat with another pattern, and then such an A. */
static PetscErrorCode Sequence(const Shape *shape, const char options[], PetscBool transposed)
{
  SCGOriginal original = {.bytes = PETSC_MAX_REAL, .transposed = transposed, .unit = 2};
  SCGPack     pack     = {0};
  Mat         P;

  PetscFunctionBeginUser;
  PetscCall(RandomMesh(shape, &P));
  PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &original.A));
  PetscCall(MakePC(options, P, &original.pc));
  PetscCall(ExpectAgreement(&pack, SWEEPS, &original, STAGES));
  PetscCall(MatScale(original.A, 0.8));
  PetscCall(ExpectAgreement(&pack, SWEEPS, &original, 2));
  PetscCall(PCDestroy(&original.pc));
  PetscCall(MatDestroy(&P));
  PetscCall(RandomMesh(shape, &P));
  PetscCall(MakePC(options, P, &original.pc));
  PetscCall(ExpectAgreement(&pack, SWEEPS, &original, 3));
  PetscCall(MatDestroy(&original.A));
  original.A = P;
  PetscCall(ExpectAgreement(&pack, SWEEPS, &original, 4));
  PetscCall(SCGPackReset(&pack));
  PetscCall(PCDestroy(&original.pc));
  PetscCall(MatDestroy(&original.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySize(const char options[], PetscBool transposes)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3 * 8; k++) {
    Shape shape = {.nodes = k % 5 ? 20 + RandomBelow(300 / (1 + k / 3)) : 1 + RandomBelow(9), .size = 1 + k / 3, .blocks = (PetscBool)(k % 3 == 1), .holes = (PetscBool)(k % 3 == 2)};

    shape.even = (PetscBool)(shape.blocks && !strstr(options, "levels") && !strstr(options, "pbjacobi"));
    for (int transposed = 0; transposed <= (int)transposes; transposed++) PetscCall(Sequence(&shape, options, (PetscBool)transposed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IncompleteFactors(void)
{
  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(EverySize(ranks == 1 ? "-pc_type ilu" : "-pc_type bjacobi", PETSC_TRUE));
  PetscCall(EverySize("-pc_type bjacobi -sub_pc_factor_levels 1", PETSC_FALSE));
  PetscCall(Sequence(&(Shape){.nodes = 3000, .size = 1}, "-pc_type bjacobi -sub_pc_factor_levels 2 -sub_pc_factor_shift_type positive_definite", PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PointBlocks(void)
{
  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(EverySize("-pc_type pbjacobi", PETSC_FALSE));
  PetscCall(Sequence(&(Shape){.nodes = 90, .size = 3, .blocks = PETSC_TRUE}, "-pc_type pbjacobi", PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OverlappingSubdomains(void)
{
  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(EverySize("-pc_type asm", PETSC_TRUE));
  PetscCall(EverySize("-pc_type asm -pc_asm_type basic", PETSC_FALSE));
  for (int transposed = 0; transposed < 2; transposed++) PetscCall(Sequence(&(Shape){.nodes = 900, .size = 1}, "-pc_type asm -pc_asm_overlap 3 -sub_pc_factor_levels 1", (PetscBool)transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On AIJ, with inodes too, and on BAIJ. */
static PetscErrorCode SomeShapes(const char options[], PetscBool transposes)
{
  const Shape shapes[] = {{.nodes = 300, .size = 1}, {.nodes = 60, .size = 3}, {.nodes = 60, .size = 4, .blocks = PETSC_TRUE}};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(shapes); k++) {
    for (int transposed = 0; transposed <= (int)transposes; transposed++) PetscCall(Sequence(&shapes[k], options, (PetscBool)transposed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReorderedFactors(void)
{
  const char *const orderings[] = {MATORDERINGRCM, MATORDERINGND, MATORDERING1WD, MATORDERINGQMD, MATORDERINGROWLENGTH};
  const char *const pcs[]       = {"bjacobi", "asm", "ilu"};
  char              options[256];

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(EverySize("-pc_type asm -sub_pc_factor_levels 1 -sub_pc_factor_mat_ordering_type rcm", PETSC_TRUE));
  for (PetscInt k = 0; k < LENGTH(orderings); k++) {
    for (int pc = 0; pc < (ranks == 1 ? 3 : 2); pc++) {
      const char *prefix = pc == 2 ? "" : "sub_";

      PetscCall(PetscSNPrintf(options, sizeof(options), "-pc_type %s -%spc_factor_levels %d -%spc_factor_mat_ordering_type %s", pcs[pc], prefix, 2 - pc, prefix, orderings[k]));
      PetscCall(SomeShapes(options, PETSC_TRUE));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeveralSubdomains(void)
{
  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SomeShapes("-pc_type bjacobi -pc_bjacobi_local_blocks 3 -sub_pc_factor_levels 1", PETSC_TRUE));
  PetscCall(SomeShapes("-pc_type bjacobi -pc_bjacobi_local_blocks 2 -sub_pc_factor_levels 1 -sub_pc_factor_mat_ordering_type nd", PETSC_TRUE));
  PetscCall(SomeShapes("-pc_type asm -pc_asm_local_blocks 3 -sub_pc_factor_levels 1 -sub_pc_factor_mat_ordering_type rcm", PETSC_TRUE));
  PetscCall(SomeShapes("-pc_type asm -pc_asm_local_blocks 2 -pc_asm_type basic -sub_pc_factor_levels 1", PETSC_FALSE));
  PetscCall(SomeShapes("-pc_type asm -pc_asm_local_blocks 2 -sub_pc_type sor", PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For omega = 1, PETSc relaxes each inode of AIJ as a block, and inodes have at most 5 rows.
   BAIJ takes no other omega. With blocks of 1 its backward sweep takes the next row's pivot, which no copy matches. */
static PetscErrorCode Relaxation(void)
{
  PetscFunctionBeginUser;
  RequirePacks();
  for (PetscInt size = 1; size <= 8; size++) {
    if (size > 1) PetscCall(Sequence(&(Shape){.nodes = 200 / size, .size = size, .blocks = PETSC_TRUE}, "-pc_type sor", PETSC_FALSE));
    for (int holes = 0; holes < 2; holes++) PetscCall(Sequence(&(Shape){.nodes = 200 / size, .size = size, .holes = (PetscBool)holes}, "-pc_type sor", PETSC_FALSE));
    PetscCall(Sequence(&(Shape){.nodes = 200 / size, .size = size}, "-pc_type sor -pc_sor_omega 1.3", PETSC_FALSE));
    PetscCall(Sequence(&(Shape){.nodes = 200 / size, .size = size}, "-pc_type bjacobi -sub_pc_type sor -sub_pc_sor_omega 0.7", PETSC_FALSE));
    PetscCall(SetOptions("-mat_no_inode"));
    PetscCall(Sequence(&(Shape){.nodes = 200 / size, .size = size}, "-pc_type sor -mat_no_inode", PETSC_FALSE));
    PetscCall(SetOptions(""));
    PetscCall(Sequence(&(Shape){.nodes = 200 / size, .size = size, .uneven = PETSC_TRUE}, "-pc_type sor", PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes A to the device, and holds a copy there to PETSc's calls. With no options B is a random diagonal. Gives the form of the copy. */
static PetscErrorCode ExpectAgreementOnDevice(SCGPack *pack, Mat *A, const char options[], PetscInt stages, SCGResident *form)
{
  SCGOriginal original = {.bytes = PETSC_MAX_REAL, .unit = 4};
  Vec         maxima[2];

  PetscFunctionBeginUser;
  PetscCall(MatrixMove(A));
  original.A = *A;
  PetscCall(MatCreateVecs(*A, &original.model, &maxima[0]));
  PetscCall(SCGDeviceFind(original.model, &original.device));
  Expect(original.device, "a device");
  if (options) PetscCall(MakePC(options, *A, &original.pc));
  else {
    original.diagonal = original.model;
    PetscCall(VecSetRandom(original.diagonal, NULL));
    PetscCall(VecShift(original.diagonal, -1.1));
  }
  PetscCall(ExpectAgreement(pack, RESIDENT, &original, stages));
  *form = *(SCGResident *)pack->data;
  PetscCall(VecDuplicate(maxima[0], &maxima[1]));
  PetscCall(SCGDeviceRowMaxima(original.device, *A, maxima[0]));
  PetscCall(MatGetRowMaxAbs(*A, maxima[1], NULL));
  PetscCall(ExpectClose(maxima[0], maxima[1], 0));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&maxima[k]));
  PetscCall(VecDestroy(&original.model));
  PetscCall(PCDestroy(&original.pc));
  PetscCall(MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GridsOnADevice(void)
{
  const PetscInt sizes[][2] = {{1, 2}, {17, 5}, {700, 30}, {9001, 600}};

  PetscFunctionBeginUser;
  RequireKernels();
  for (PetscInt trial = 0; trial < 2 * LENGTH(sizes); trial++) {
    SCGPack     pack = {0};
    SCGResident form;
    Mat         A;

    PetscCall(RandomBand(sizes[trial / 2][0], sizes[trial / 2][1], &A));
    PetscCall(ExpectAgreementOnDevice(&pack, &A, NULL, trial % 2 ? STAGES : 2, &form));
    if (form.own.rows > 100) Expect(form.own.diagonals == 5, "%d diagonals", (int)form.own.diagonals);
    PetscCall(SCGPackReset(&pack));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One pack meets every size of block, with new ghosts each time. Blocks with holes may be stored as rows, unless B has blocks too. */
static PetscErrorCode MeshesOnADevice(void)
{
  SCGPack pack = {0};

  PetscFunctionBeginUser;
  RequireKernels();
  for (PetscInt k = 0; k < 4 * 8; k++) {
    const Shape     shape  = {.nodes = k % 5 ? 100 + RandomBelow(300) : 1 + RandomBelow(9), .size = 1 + k / 4, .holes = (PetscBool)(k % 2)};
    const PetscBool points = (PetscBool)(k % 4 > 1);
    SCGResident     form;
    Mat             A;

    PetscCall(RandomMesh(&shape, &A));
    PetscCall(ExpectAgreementOnDevice(&pack, &A, points ? "-pc_type pbjacobi" : NULL, points ? STAGES : 3, &form));
    if (points || (form.own.rows > 1000 && !shape.holes && shape.size > 2)) Expect(form.size == shape.size, "nodes of %d rows for blocks of %" PetscInt_FMT, form.size, shape.size);
    if (form.own.rows > 100) Expect(form.own.slices, "slices");
  }
  PetscCall(SCGPackReset(&pack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new state would have the preconditioner set up again in each solve. */
static PetscErrorCode LeavesTheMatrixAsItWas(void)
{
  SCGOriginal      original = {.bytes = PETSC_MAX_REAL, .unit = 1};
  SCGPack          pack     = {0};
  PetscObjectState before, after;
  Mat              own;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(RandomMesh(&(Shape){.nodes = 40, .size = 3, .blocks = PETSC_TRUE, .even = PETSC_TRUE}, &original.A));
  PetscCall(MakePC("-pc_type bjacobi", original.A, &original.pc));
  PetscCall(MatGetDiagonalBlock(original.A, &own));
  PetscCall(PetscObjectStateGet((PetscObject)own, &before));
  PetscCall(ExpectAgreement(&pack, SWEEPS, &original, 2));
  PetscCall(PetscObjectStateGet((PetscObject)own, &after));
  Expect(after == before, "the state has moved");
  PetscCall(SCGPackReset(&pack));
  PetscCall(PCDestroy(&original.pc));
  PetscCall(MatDestroy(&original.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowMaximaArePETScs(void)
{
  PetscFunctionBeginUser;
  for (int blocks = 0; blocks < 2; blocks++) {
    PetscBool equal;
    Vec       ours, theirs;
    Mat       A;

    PetscCall(RandomMesh(&(Shape){.nodes = 40, .size = 3, .blocks = (PetscBool)blocks, .even = PETSC_TRUE}, &A));
    PetscCall(MatCreateVecs(A, &ours, &theirs));
    PetscCall(VecSetRandom(ours, NULL));
    PetscCall(MatGetDiagonal(A, theirs));
    PetscCall(VecScale(theirs, -1));
    PetscCall(MatDiagonalSet(A, theirs, ADD_VALUES)); /* so the largest entry may be anywhere */
    PetscCall(SCGRowMaxima(A, ours));
    PetscCall(MatGetRowMaxAbs(A, theirs, NULL));
    PetscCall(VecEqual(ours, theirs, &equal));
    Expect(equal, "the same maxima, with blocks %d", blocks);
    PetscCall(VecDestroy(&ours));
    PetscCall(VecDestroy(&theirs));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(DiagonalPreconditioners, ONCE), CASE(IncompleteFactors, ONCE),      CASE(PointBlocks, ONCE),       CASE(OverlappingSubdomains, ONCE),
                        CASE(ReorderedFactors, ONCE),        CASE(SeveralSubdomains, ONCE),      CASE(Relaxation, ONCE),        CASE(GridsOnADevice, ONCE),
                        CASE(MeshesOnADevice, ONCE),         CASE(LeavesTheMatrixAsItWas, ONCE), CASE(RowMaximaArePETScs, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}

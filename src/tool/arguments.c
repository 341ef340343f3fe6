/* PETSc drops a word that follows no option, and takes any word after one as its value. Here neither may happen to a file. */
#include "command.h"
#include <ctype.h>
#include <unistd.h>

#define REFUSE(arguments, ...) (void)((arguments)->refusal[0] || snprintf((arguments)->refusal, sizeof((arguments)->refusal), __VA_ARGS__))

static PetscBool IsOption(const char word[])
{
  return (PetscBool)(word[0] == '-' && (isalpha((unsigned char)word[1]) || word[1] == '-') && strcmp(word, "-inf") != 0);
}

static PetscBool TakesFile(const char option[])
{
  return (PetscBool)(!strcmp(option, "-f") || !strcmp(option, "-rhs") || !strcmp(option, "-o") || !strcmp(option, "-csv"));
}

/* After -ksp_monitor, say, PETSc would write over it. */
static PetscBool LooksLikeInput(const char word[])
{
  return (PetscBool)((strstr(word, ".mtx") || strstr(word, ".tar") || strstr(word, ".tgz")) && !access(word, F_OK));
}

void ArgumentsParse(int *argc, char *argv[], Arguments *arguments)
{
  int kept = 1, files = 0;

  for (int k = 1; k < *argc; k++) {
    char *word = argv[k], *value = k + 1 < *argc && !IsOption(argv[k + 1]) ? argv[k + 1] : NULL;

    if (!strcmp(word, "-compare") || !strcmp(word, "--compare")) arguments->compare = PETSC_TRUE;
    else if (!IsOption(word) && files < 2 && word[0]) arguments->files[files++] = word;
    else if (!IsOption(word)) REFUSE(arguments, "stray argument '%.300s': there is room for a matrix and a right-hand side only", word);
    else if (!strcmp(word, "-plot")) REFUSE(arguments, "-plot needs the command from the Python package. Write -csv FILE here, and draw that with: python -m petscscg.plot FILE PICTURE");
    else if (word[1] == '-') REFUSE(arguments, "unknown option '%.300s': PETSc's options have one dash, and a blank before their value", word);
    else if (TakesFile(word) && (!value || !value[0])) REFUSE(arguments, "%s needs the name of a file", word);
    else if (!TakesFile(word) && value && LooksLikeInput(value)) REFUSE(arguments, "'%.200s' would be the value of %.100s. Put the files before the options", value, word);
    else {
      for (int earlier = 1; earlier < kept && TakesFile(word); earlier++) {
        if (!strcmp(argv[earlier], word)) REFUSE(arguments, "%s is given twice", word);
      }
      argv[kept++] = word;
      if (value) argv[kept++] = argv[++k];
    }
  }
  argv[kept] = NULL;
  *argc      = kept;
}

PetscErrorCode ArgumentsWarnUnused(int argc, char *argv[])
{
  PetscInt count;
  char   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (int k = 1; k < argc; k++) {
    const PetscBool read_at_finalize = (PetscBool)(!strncmp(argv[k], "-options_", 9) || !strncmp(argv[k], "-log_", 5) || strstr("-citations -memory_view -malloc_view -malloc_dump -objects_dump -get_total_flops", argv[k]));

    if (!IsOption(argv[k]) || read_at_finalize) continue;
    for (PetscInt j = 0; j < count; j++) {
      if (!strcasecmp(argv[k] + 1, names[j])) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "warning: the option %s had no effect; is it misspelt?\n", argv[k]));
    }
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

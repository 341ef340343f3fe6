common_dep = declare_dependency(dependencies: [tool_dep, problems_dep])
foreach name : ['convdiff', 'transport']
  executable(name, name + '.c', dependencies: [petscscg_dep, common_dep])
endforeach
executable('minimal', 'minimal.c', dependencies: petscscg_dep)

package main

// sim gets its commands from the init function of each command's file.
var sim = group("sim", "Play the switch against any service control point")

func init() { root.AddCommand(sim) }

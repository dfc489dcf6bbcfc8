// Package layout has only tests. They hold the tree to the rules of docs/architecture.md, and logic/ to its promise.
package layout

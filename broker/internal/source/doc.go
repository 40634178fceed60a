// Package source is the layer that brings in many people at once: from a list, from a
// directory, or from Yoda. Each folder reads one of those, and turns it into a task for
// each person. This package is the one way to apply such tasks.
package source

// Package source is the layer that brings in many people at once: from a list,
// from a directory, or from Yoda. Each folder reads one of those.
package source

// Package proof is the layer of the things by which people show who they are,
// and of the limits on guessing them. Each package stores and checks one kind.
// What a proof then opens is for package login to say.
package proof

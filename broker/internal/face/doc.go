// Package face is the layer that speaks HTTP. Its packages read a request, call
// a lower layer and word the reply. They decide nothing about access.
package face

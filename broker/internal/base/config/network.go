package config

import (
	"fmt"
	"net/netip"
	"slices"
)

// Network is an address range; a lone address stands for itself.
type Network struct{ netip.Prefix }

// UnmarshalText reads "192.0.2.0/24" or "192.0.2.7".
func (n *Network) UnmarshalText(text []byte) error {
	prefix, err := netip.ParsePrefix(string(text))
	if addr, addrErr := netip.ParseAddr(string(text)); addrErr == nil {
		prefix, err = addr.Prefix(addr.BitLen())
	}
	if err != nil {
		return fmt.Errorf(`%q is not a network; write it like "192.0.2.0/24"`, text)
	}
	n.Prefix = prefix.Masked()
	return nil
}

// Networks is a set of address ranges.
type Networks []Network

// Contains tells whether any of the ranges holds addr.
func (ns Networks) Contains(addr netip.Addr) bool {
	return slices.ContainsFunc(ns, func(n Network) bool { return n.Contains(addr) })
}

package login

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAnExactDomainCoversItselfAndAStarThoseBelowToo(t *testing.T) {
	for user, internal := range map[string]bool{
		"rods": true, "a@uni.example": true, "a@UNI.example": true, "a@students.uni.example": false, "a@notuni.example": false,
		"a@ward.clinic.example": true, "a@clinic.example": true, "a@notclinic.example": false,
	} {
		assert.Equal(t, internal, Internal(user, []string{"uni.example", "*.Clinic.example"}, true), user)
	}
	assert.True(t, Internal("a@students.uni.example", []string{"uni.example"}, false))
}

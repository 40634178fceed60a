package relay

import (
	"errors"
	"io"
)

const maxWords = 32

// ReadOffer reads the command line that a caller asks the resident helper to stand in for.
func ReadOffer(channel io.Reader) (command []string, err error) {
	for range maxWords {
		k, word, err := readFrame(channel)
		switch {
		case err != nil:
			return nil, err
		case k == kindGo:
			return command, nil
		case k != kindWord:
			return nil, errors.New("the caller sent no command line")
		}
		command = append(command, word)
	}
	return nil, errors.New("the caller's command line is too long")
}

// AnswerOffer tells the caller that the resident helper takes the login, or why it does not.
func AnswerOffer(channel io.Writer, objection error) error {
	if objection != nil {
		return writeFrame(channel, kindNo, objection.Error())
	}
	return writeFrame(channel, kindYes, "")
}

// Offer asks the resident helper to run a command line. It returns a refusal as an error.
func Offer(channel io.ReadWriter, command []string) error {
	for _, word := range command {
		if err := writeFrame(channel, kindWord, word); err != nil {
			return err
		}
	}
	if err := writeFrame(channel, kindGo, ""); err != nil {
		return err
	}
	k, objection, err := readFrame(channel)
	if err == nil && k != kindYes {
		return errors.New(objection)
	}
	return err
}

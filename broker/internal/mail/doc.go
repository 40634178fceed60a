// Package mail writes, queues and sends the service's mail. The layers above it
// say who is told what; this one knows templates and relays.
package mail

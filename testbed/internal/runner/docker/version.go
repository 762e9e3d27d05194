package docker

import "context"

// Version returns the version of the engine that New would use.
func Version(ctx context.Context) (string, error) {
	e, err := findEngine(ctx)
	return e.ServerVersion, err
}

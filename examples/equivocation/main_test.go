package main

func Example() {
	main()
	// Output:
	// Mallory tells Alice "attack at dawn", and Alice delivers "attack at dawn"
	// Mallory tells Bob "attack at dawn", and Bob delivers "attack at dawn"
	// Mallory tells Carol "retreat", and Carol delivers "attack at dawn"
	// Mallory tells Dave "retreat", and Dave delivers "attack at dawn"
}

! The paper's equation for AUTO-07p, as a boundary value problem over one period.
!
! The unknowns are the modes u_m = a_m exp(i (phi + m S) t / T) / sqrt(R), which are periodic.
! PAR holds log R, log T, phi and S. The file orbit.txt gives the symmetry and the first orbit.
module orbit
  implicit none
  integer :: modes = 0, harmonics  ! the modes are equally spaced in m
  integer, allocatable :: m(:), n(:), source(:)  ! mode j is weight(j) times unknown source(j)
  double precision :: nu, mu, start(4)
  double precision, allocatable :: weight(:)
  complex(8), allocatable :: series(:, :)
  complex(8), parameter :: i = (0, 1)
contains
  subroutine load(unknowns)
    integer, intent(in) :: unknowns
    integer :: file
    if (modes > 0) return
    open (newunit=file, file='orbit.txt')
    read (file, *) modes, harmonics, nu, mu, start
    allocate (m(modes), source(modes), weight(modes), n(harmonics), series(harmonics, unknowns))
    read (file, *) m, source, weight, n, series
    close (file)
  end subroutine
end module

subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  use orbit
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  complex(8) :: b(modes), power(1 - modes:modes - 1), square(2:2*modes)
  complex(8) :: cubic, linear, growth, damping, turn, direct, mirrored
  double precision :: R, T
  integer :: j, k, row, column

  R = exp(par(1)); T = exp(par(2)); cubic = -R*T*(1 + i*mu)
  b = weight*cmplx(u(2*source - 1), u(2*source), 8)
  power = 0; square = 0  ! the modes of |A|^2 and of A^2
  do k = 1, modes
    power(1 - k:modes - k) = power(1 - k:modes - k) + b*conjg(b(k))
    if (ijac > 0) square(1 + k:modes + k) = square(1 + k:modes + k) + b*b(k)
  end do
  if (ijac > 0) dfdu = 0
  do j = modes - ndim/2 + 1, modes
    row = 2*source(j) - 1
    growth = R*T*b(j) + cubic*sum(power(j - 1:j - modes:-1)*b)
    damping = -T*(1 + i*nu)*m(j)**2
    turn = i*(par(3) + m(j)*par(4))
    call put(f, growth + (damping + turn)*b(j))
    if (ijac == 0) cycle
    do k = 1, modes
      linear = merge(R*T + damping + turn, 0*i, j == k)
      direct = (linear + 2*cubic*power(j - k))*weight(k)/weight(j)
      mirrored = cubic*square(j + k)*weight(k)/weight(j)
      column = 2*source(k) - 1
      dfdu(row, column) = dfdu(row, column) + real(direct + mirrored)
      dfdu(row + 1, column) = dfdu(row + 1, column) + aimag(direct + mirrored)
      dfdu(row, column + 1) = dfdu(row, column + 1) - aimag(direct - mirrored)
      dfdu(row + 1, column + 1) = dfdu(row + 1, column + 1) + real(direct - mirrored)
    end do
    if (ijac == 1) cycle
    call put(dfdp(:, 1), growth)
    call put(dfdp(:, 2), growth + damping*b(j))
    call put(dfdp(:, 3), i*b(j))
    call put(dfdp(:, 4), i*m(j)*b(j))
  end do
contains
  subroutine put(vector, z)
    double precision, intent(inout) :: vector(ndim)
    complex(8), intent(in) :: z
    vector(row:row + 1) = [real(z), aimag(z)]/weight(j)
  end subroutine
end subroutine

subroutine stpnt(ndim, u, par, t)
  use orbit
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t
  call load(ndim/2)
  par(1:4) = start
  u = transfer(matmul(exp(2*acos(-1d0)*i*n*t), series), u)
end subroutine

! Periodicity.
subroutine bcnd(ndim, par, icp, nbc, u0, u1, fb, ijac, dbc)
  implicit none
  integer, intent(in) :: ndim, icp(*), nbc, ijac
  double precision, intent(in) :: par(*), u0(ndim), u1(ndim)
  double precision, intent(out) :: fb(nbc)
  double precision, intent(inout) :: dbc(nbc, *)
  integer :: k
  fb = u0 - u1
  do k = 1, merge(ndim, 0, ijac > 0)
    dbc(k, k) = 1; dbc(k, ndim + k) = -1
  end do
end subroutine

! No shift in time, no turn of phase and, unless a reflection fixes it, no shift in x.
subroutine icnd(ndim, par, icp, nint, u, uold, udot, upold, fi, ijac, dint)
  use orbit
  implicit none
  integer, intent(in) :: ndim, icp(*), nint, ijac
  double precision, intent(in) :: par(*), u(ndim), uold(ndim), udot(ndim), upold(ndim)
  double precision, intent(out) :: fi(nint)
  double precision, intent(inout) :: dint(nint, *)
  double precision :: rows(3, ndim)
  complex(8) :: turned(ndim/2)
  turned = i*cmplx(uold(1::2), uold(2::2), 8)
  rows(1, :) = upold
  rows(2, :) = transfer(turned, u)
  rows(3, :) = transfer(m(modes - ndim/2 + 1:)*turned, u)
  fi = matmul(rows(:nint, :), u - uold)
  if (ijac > 0) dint(:, :ndim) = rows(:nint, :)
end subroutine

subroutine fopt
end subroutine

subroutine pvls
end subroutine

"""`--to calculix`: the native user material. What CalculiX passes, and when, was read in version 2.20."""

from dielastic.compiler import fortran
from dielastic.compiler.second_piola import second_piola
from dielastic.emission.job import Job

_USAGE = [
    "This is CalculiX's umat_user, in fixed form. Build CalculiX with it in place of umat_user.f. "
    "Every material whose name starts with USER is then this model. It is not for Abaqus.",
    "",
    "  *MATERIAL, NAME=USER1",
    "  *USER MATERIAL, CONSTANTS=3",
    "  0., 0., 1.",
    "  *DEPVAR",
    "  {states}",
    "",
    "The constants are the field e0 for each unit of temperature, along the axes of the *ORIENTATION if there is "
    "one. Those are the model's axes too. For no field, give zeros. A fourth constant must be 0, for the "
    "temperature. A field needs *INITIAL CONDITIONS, TYPE=TEMPERATURE.",
    "",
    "Shells (S3 to S8R) differ: CalculiX gives each one axes of its own, even with no *ORIENTATION, and the third is "
    "its normal. A field across a shell is always 0, 0, E. In a cylindrical system E, 0, 0 is radial for solids and "
    "membranes, but lies in the wall of a shell. A material is not told its element, so this cannot be detected.",
    "",
    "Use *STEP, NLGEOM, and no *EXPANSION. The first state variable, if there is one, is 1 in the calibration "
    "range and 0 outside it. An inverted element or a failed solve cuts the increment.",
]
_IN_TIME = [
    "",
    "This model depends on the rate. State variables 2 to {states} are its history, which starts at zero. The step's "
    "time is in seconds, in *STATIC too. *FREQUENCY takes the instant stiffness.",
]

_MATERIAL = """
recursive subroutine umat_user(amat, iel, iint, kode, elconloc, emec, emec0, beta, xokl, voj, xkl, vj, ithermal, \
t1l, dtime, time, ttime, icmd, ielas, mi, nstate_, xstateini, xstate, stre, stiff, iorien, pgauss, orab, pnewdt, ipkon)
  use dielastic_calculix, only: second_piola
  implicit none
  character(80) :: amat
  integer :: iel, iint, kode, ithermal(*), icmd, ielas, mi(*), nstate_, iorien, ipkon(*)
  double precision :: elconloc(*), emec(6), emec0(6), beta(6), xokl(3,3), voj, xkl(3,3), vj, t1l, dtime, time, ttime
  double precision :: xstateini(nstate_,mi(1),*), xstate(nstate_,mi(1),*), stre(6), stiff(21), pgauss(3), orab(7,*)
  double precision :: pnewdt
  external :: transformatrix
  logical, parameter :: electric = {electric}
  integer, parameter :: long = selected_int_kind(18)
  double precision, parameter :: unit(3,3) = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3])
  integer, parameter :: history_size = {history_size}
  double precision, parameter :: rest(history_size) = 0
  double precision :: F(3,3), e0(3), R(3,3), dt, history(history_size), y(28+history_size), penalty
  integer :: constants, status
  logical :: modal

  ! This only keeps a compiler from warning of unused arguments.
  if (.false.) write(*,*) emec0, voj, vj, ttime, icmd, ipkon(1)

  constants = -kode - 100
  if (all(constants /= [0, 3, 4])) call refuse('give three constants: e0 for each unit of temperature.', \
'For no field, give zeros.')
  if (constants == 4) then
    if (.not. abs(elconloc(4)) <= 0) call refuse('CalculiX gives a material no field variables.', \
'Set the fourth constant to 0, and use the temperature.')
  end if
  e0 = 0
  if (constants > 0) e0 = elconloc(1:3)
  if (.not. all(abs(e0) <= 0)) then
    if (.not. electric) call refuse('this model has no electric response.', 'Set the constants to zero.')
    ! Without that card t1l is not even set.
    if (ithermal(1) == 0) call refuse('the field follows the temperature, and there is none.', \
'Add *INITIAL CONDITIONS, TYPE=TEMPERATURE.')
    e0 = e0 * t1l
  end if

  R = unit
  if (iorien > 0) call transformatrix(orab(1,iorien), pgauss, R)
  if (.not. all(abs(matmul(transpose(R), R) - unit) < 1d-6)) call refuse('the *ORIENTATION defines no axes.', \
'Check its two points.')

  ! No argument names the procedure, but the strain gives it away.
  F = xkl
  modal = .false.
  if (ielas == 1 .and. is_strain_of(xokl)) then
    ! A step's first iteration is linear about the last state. Its
    ! xkl has only the boundary moved, and may well be inverted.
    F = xokl
  else if (.not. is_strain_of(xkl)) then
    ! *FREQUENCY passes each mode, at time 1. *BUCKLE is at time 0.
    modal = ielas == 1 .and. time > 0
    if (.not. modal) call refuse('it needs *STEP, NLGEOM. It cannot take a linear step,', \
'*BUCKLE, *EXPANSION or an initial strain.')
  end if

  ! xstateini is from the increment's start, after a cut too. With
  ! ielas = 1 no time passes, though *FREQUENCY and the start of
  ! *DYNAMIC set dtime to 1.
  if (history_size > 0 .and. nstate_ < 1 + history_size) call refuse('this model has a history.', \
'Give *DEPVAR of {states} or more.')
  history = xstateini(2:1+history_size,iint,iel)
  dt = merge(0d0, dtime, ielas == 1)

  ! The stiffness is set whatever icmd is: C3D8R always reads it.
  call second_piola([transpose(F), e0, transpose(R), dt, history], y)
  status = nint(y(28))
  if (status < 2 .and. ielas /= 1) history = y(29:)
  stre = y(1:6) - beta
  stiff = y(7:27)

  if (status > 1 .and. history_size > 0) then
    call second_piola([unit, 0d0, 0d0, 0d0, unit, 0d0, history], y)
    if (nint(y(28)) == 2) call refuse('no material could have this history.', \
'Start state variables 2 to {states} at zero.')
  end if
  if (status > 1) then
    ! CalculiX heeds pnewdt only if the residual is large, and may
    ! factorise this stiffness first. So the stress is one that no
    ! neighbour balances, and the stiffness is positive definite.
    call second_piola([unit, 0d0, 0d0, 0d0, unit, 0d0, rest], y)
    penalty = 1
    if (y(28) < 2) penalty = maxval(abs(y(7:27)))
    penalty = 1d3 * penalty * (2 + sin(dble(iel)))
    stre = penalty * [1, 1, 1, 0, 0, 0]
    stiff = 0
    stiff([1, 3, 6, 10, 15, 21]) = penalty
    if (.not. modal) pnewdt = 0.25d0
  end if

  if (modal) then
    ! A mode's stress needs the state it is about, which is not
    ! passed. NaN is better than a wrong number.
    stre = transfer(9221120237041090560_long, 1d0)
  else if (nstate_ > 0) then
    xstate(1,iint,iel) = merge(1d0, 0d0, status == 0)
    xstate(2:1+history_size,iint,iel) = history
  end if

contains

  ! Whether emec is its Green strain. A state that is not finite
  ! passes, to be found inadmissible.
  recursive logical function is_strain_of(G)
    double precision, intent(in) :: G(3,3)
    double precision :: E(3,3)
    E = (matmul(transpose(G), G) - unit) / 2
    is_strain_of = .not. any(abs(emec - [E(1,1), E(2,2), E(3,3), E(1,2), E(1,3), E(2,3)]) > 1d-13 * (1 + sum(G**2)))
  end function is_strain_of

  recursive subroutine refuse(cause, remedy)
    character(*), intent(in) :: cause, remedy
    write(*,'(4a/7x,a)') '*ERROR in the dielastic material USER', trim(amat), ': ', cause, remedy
    flush(6)
    stop 201
  end subroutine refuse

end subroutine umat_user
"""


def source(job: Job) -> str:
    # A program has one umat_user, so the module needs no name of its own, and cannot clash with one of CalculiX's.
    module = fortran.module("dielastic_calculix", [second_piola(job.law)])
    sizes = {"history_size": job.law.history_size, "states": 1 + job.law.history_size}
    material = _MATERIAL.format(electric=".true." if job.law.electric else ".false.", **sizes).splitlines()
    usage = [text.format(**sizes) for text in _USAGE + _IN_TIME * bool(job.law.history_size)]
    return fortran.laid_out([*(f"! {line}" for line in job.heading(usage)), "", *module, *material], fixed=True)
